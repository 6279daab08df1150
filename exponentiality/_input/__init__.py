"""The rules for data and arguments that every function shares."""
