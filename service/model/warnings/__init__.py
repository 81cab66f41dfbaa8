"""Signs that a feed is faulty. `findings` and `watch` notice them, and `texts` words them."""
