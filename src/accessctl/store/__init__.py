"""Tables, engines, transactions and the migration runner."""
