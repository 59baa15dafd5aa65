"""The signed speed and the distance driven, from readings and commands alone: no filter is involved."""
