-- Grows a forest of search trees, one after another, then walks each of them twice.
local function insert(node, key)
  if not node then
    return { key = key, count = 1, left = false, right = false }
  elseif key == node.key then
    node.count = node.count + 1
  elseif key < node.key then
    node.left = insert(node.left, key)
  else
    node.right = insert(node.right, key)
  end
  return node
end

local function weight(node)
  return node and node.key * node.count + weight(node.left) + weight(node.right) or 0
end

local function height(node)
  return node and 1 + math.max(height(node.left), height(node.right)) or 0
end

math.randomseed(1)
local forest = {}
for index = 1, 1000 do
  for _ = 1, 1600 do
    forest[index] = insert(forest[index], math.random(100000))
  end
end
for _, measure in ipairs({ weight, height }) do
  local sum = 0
  for _, tree in ipairs(forest) do
    sum = sum + measure(tree)
  end
  print(sum)
end
