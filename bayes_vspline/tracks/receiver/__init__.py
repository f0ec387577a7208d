"""The receiver model of ``docs/receiver.md``. ``fit`` is the way in, and each module has one section of that page."""
