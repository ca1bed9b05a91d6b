"""An earlier path of ``termstruct.job``."""
