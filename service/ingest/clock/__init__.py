"""The stream clock, which follows the bulk of the fleet. Start at `moving`."""
