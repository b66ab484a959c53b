"""One model solved for every row of a catalogue."""
