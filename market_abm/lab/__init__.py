"""The classroom server: the report's viewer, with controls. It keeps no state, so each request holds its scenario."""
