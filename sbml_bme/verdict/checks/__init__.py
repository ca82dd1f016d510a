"""One module for each check. A check takes the `Evidence` about an answer, and yields each `Objection`."""
