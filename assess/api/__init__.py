"""The public functions. Each computes, saves and draws; nothing below does more than one."""
