"""The rules of the model: demand, tie-breaking, price updates and step sizes.

Each rule is a small pure function. The agents call it with floats or fractions, and the compiled loop compiles the
very same function, which is why the two agree bit for bit.
"""
