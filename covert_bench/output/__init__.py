"""Where results go, and in what form: streams, tables, and users' text kept plain."""
