"""The conduct tests (23.3.1). `limits` defines each test, and the other files find the values that are tested."""
