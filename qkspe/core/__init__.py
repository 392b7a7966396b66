"""The small data types and utilities that every layer may use."""
