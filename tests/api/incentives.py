def incentive_objects(scene, number):
    return {}
