"""What one message may hold. They are fixed, so that a sender can always keep within them."""

MESSAGE_BYTES = 8 * 2**20
MESSAGE_TICKS = 100_000
DEPTH = 8
SYMBOL_CHARACTERS = 128
