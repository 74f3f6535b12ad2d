"""Tables, figures and ParaView files."""
