"""From the families of a posterior to the bursts that a person would name."""
