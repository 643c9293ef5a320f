"""What gets confidence limits: any function of the parameters, and the ways that users ask for one."""
