"""What a script calls: the classes of the two kinds of model, opening one, and many logs against one."""
