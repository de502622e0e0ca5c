"""The compiled inner loops. The build backend compiles each `.pyx` file of this folder."""
