name: aisles
item: aisle
min-utility: 450
