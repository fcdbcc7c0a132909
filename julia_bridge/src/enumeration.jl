"Call `visit` on each subset of at most `size` items until it returns false. True if it never did."
function each_subset(visit, items, size, chosen = Int[], next = 1)
    visit(chosen) || return false
    length(chosen) < size || return true
    return all(i -> each_subset(visit, items, size, [chosen; items[i]], i + 1), next:length(items))
end

"Call `visit` on each attack within the targets until it returns false. True if it never did."
function each_attack(visit, grid::Grid, targets, max_substations, switching::Symbol)
    return each_subset(targets, max_substations) do breached
        effort(grid, breached) <= max_substations || return true
        branches = exposed(grid, breached)
        switching == :all && return visit(Attack(breached, branches))
        return each_subset(opened -> visit(Attack(breached, opened)), branches, length(branches))
    end
end

"Whether there are at most `limit` attacks."
function few_attacks(limit, grid::Grid, targets, max_substations, switching::Symbol)
    count = 0
    return each_attack(_ -> (count += 1) <= limit, grid, targets, max_substations, switching)
end
