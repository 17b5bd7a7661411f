"""Raw text logs. Each line is taken apart on its own, so logs of different layouts may follow one another."""
