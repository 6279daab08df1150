"""The rules for data and arguments, which every function shares."""
