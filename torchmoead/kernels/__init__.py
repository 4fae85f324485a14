"""The steps of a generation, in three back ends. `choice` picks one."""
