"""``droopcheck conform``: what every solver must do, whatever its method."""
