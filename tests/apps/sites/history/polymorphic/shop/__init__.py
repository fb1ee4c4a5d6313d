NEEDS = ["polymorphic"]
