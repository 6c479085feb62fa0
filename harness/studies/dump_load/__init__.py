"""The dump-load studies of Kreishan and Zobaa (2022 and 2023)."""
