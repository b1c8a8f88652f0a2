"""Methods that take a spectrum whole: amounts of references, concentrations, components and clusters."""
