"""The siting and tuning of droop units, of Nguyen and Lis (2023)."""
