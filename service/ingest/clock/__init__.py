"""The stream clock follows the bulk of the fleet. Start at `moving`."""
