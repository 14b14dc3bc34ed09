collect_ignore = ["inputs", "outputs"]  # else the plugin would judge their claims a second time
