"""The events and stages that go with a recording."""
