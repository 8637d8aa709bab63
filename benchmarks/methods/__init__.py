"""The estimators that are compared. Each module's `measure` builds one and returns a Result."""
