"""The read model: what the gateway keeps of the published events, in the shapes that it serves.

Topics keep no order among themselves, so no handler needs another topic's event to have come first.
"""
