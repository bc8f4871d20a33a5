"""Small things that every layer may use: errors, array types, the record of a log, and work on several cores."""
