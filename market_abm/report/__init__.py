"""The viewer behind report.html and the lab. Python works out every number and sentence, and the page shows them."""
