"""The paper's experiments, run again: its synthetic study and its VRU study."""
