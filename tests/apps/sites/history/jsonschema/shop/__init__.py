NEEDS = []
