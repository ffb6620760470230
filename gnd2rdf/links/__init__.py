"""The rules across records: their queries run on a store, and their results join the findings."""
