"""Where the verdict on one result is made: from the certificate, a certified reference and any published tables."""
