"""Starting a store, and looking after what it holds."""
