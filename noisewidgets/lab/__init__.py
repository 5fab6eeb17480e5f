"""The JupyterLab plugin and the command line."""
