"""What the routes have in common: guards, parameters, bodies, and the forms of answers."""
