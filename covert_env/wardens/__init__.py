"""What a warden is. All other code asks here for a DEP, a ceiling or a covert power."""
