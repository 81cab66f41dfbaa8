"""A revision derives closed intervals again from the kept fixes. Start at `reviser`."""
