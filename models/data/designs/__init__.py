"""Life-test designs. Each simulates a test, and turns the failure times that a test showed into life data."""
