"""Old rows of the journal, packed without loss into compressed blocks of columns."""
