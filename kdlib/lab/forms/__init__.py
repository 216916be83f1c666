"""The forms of the laboratory's notebooks. Start at `form`, and at `scan_form` for what they share."""
