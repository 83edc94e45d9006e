"""The mathematics. Arrays in, arrays out, SNPs on the last axis; nothing is checked here."""
