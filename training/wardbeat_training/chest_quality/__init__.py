"""What the chest quality judge is trained and measured on."""
