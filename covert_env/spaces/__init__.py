"""What the nodes see and set: the table of fields, and its encodings as Gymnasium spaces."""
