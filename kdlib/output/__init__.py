"""What kdlib prints and writes, with or without a notebook: `numbers`, `text`, `tables`, `progress` and `saving`."""
