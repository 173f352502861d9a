"""What a posterior says of units and tests that have not been seen."""
