"""The offline generator of the tables. No test call imports it."""
