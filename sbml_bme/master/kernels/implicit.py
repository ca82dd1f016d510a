"""Solve (I - c Q) x = b for a generator Q: by elimination within its band, or by a Krylov method."""

from ...runtime.addresses import doubles, ints, status_of, words
from ...runtime.compiling import callback, part
from .. import space as s
from .columns import add, fused, scale_and_add, total
from .flows import Pointer

VANISHED = 1e-100  # smaller values are not passed on; their products would be subnormal numbers, which are slow
RESIDUAL = 0.05  # of the tolerance; more would pass for error of the step, and less takes more iterations
VECTORS = 8


@part
def _factor(space: Pointer, c: float) -> None:
    """LU of the magnitudes. Each pivot is a sum (Grassmann, Taksar and Heyman), so nothing cancels.

    It also solves by L, which fills the waits for the divisions.
    """
    factors, offset, low, high = (
        doubles(space[s.FACTORS]),
        words(space[s.OFFSET]),
        words(space[s.LOW]),
        words(space[s.HIGH]),
    )
    starts, target, flow = words(space[s.EDGE_START]), ints(space[s.TARGET]), doubles(space[s.FLOW])
    count, kept, x, absorbs = space[s.COUNT], doubles(space[s.SCRATCH]), doubles(space[s.X]), space[s.ABSORBS]
    at = space[s.FACTORS]
    for i in range(offset[count - 1] + count):
        factors[i] = 0.0
    for j in range(count):
        column, excess = doubles(at + 8 * offset[j]), 1.0
        for edge in range(starts[2 * j], starts[2 * j + 2]):
            if target[edge] < count:
                column[target[edge]] += c * flow[edge]
            else:
                excess += c * flow[edge] * absorbs
        for k in range(low[j], j):
            above, earlier = column[k], doubles(at + 8 * offset[k])
            if above > VANISHED:
                excess = fused(above, kept[k], excess)
                add(column, earlier, above, k + 1, high[k])
        column[j] = inverse = 1 / (excess + total(column, j + 1, high[j]))
        kept[j] = excess * inverse
        scale_and_add(x, column, inverse, x[j] if abs(x[j]) > VANISHED else 0.0, j + 1, high[j])


@part
def merge_leaks(space: Pointer, c: float) -> None:
    leaks, source, target = ints(space[s.LEAKS]), ints(space[s.SOURCE]), ints(space[s.TARGET])
    flow, at, count, state, tally, rate = doubles(space[s.FLOW]), space[s.OUTLETS], 0, -1, -1, 0.0
    for k in range(space[s.LEAK_COUNT]):
        edge = leaks[k]
        if source[edge] != state or target[edge] != tally:
            state, tally, rate = source[edge], target[edge], 0.0
            words(at)[3 * count], words(at)[3 * count + 1] = state, tally
            count += 1
        rate += flow[edge]
        doubles(at)[3 * count - 1] = c * rate
    space[s.OUTLET_COUNT] = count


@part
def fill_tallies(space: Pointer) -> None:
    """Their part of the solution, from that of the states."""
    x = doubles(space[s.X])
    for i in range(space[s.COUNT], space[s.SIZE]):
        x[i] = doubles(space[s.RIGHT])[i]
    for k in range(space[s.OUTLET_COUNT]):
        outlet = space[s.OUTLETS] + 24 * k
        x[words(outlet)[1]] += doubles(outlet)[2] * x[words(outlet)[0]]


@callback("int32(int64)")
def eliminate(address: int) -> int:
    space = words(address)
    numbers, x, right, count = doubles(space[s.NUMBERS]), doubles(space[s.X]), doubles(space[s.RIGHT]), space[s.COUNT]
    offset, low, high, c = words(space[s.OFFSET]), words(space[s.LOW]), words(space[s.HIGH]), numbers[s.C]
    at = space[s.FACTORS]
    for i in range(count):
        x[i] = right[i]
    if numbers[s.FACTORED] != c:
        _factor(space, c)
        merge_leaks(space, c)
        numbers[s.FACTORED] = c
        numbers[s.WORK] += numbers[s.FACTOR_WORK]
    else:
        for j in range(count):
            if abs(x[j]) > VANISHED:
                add(x, doubles(at + 8 * offset[j]), x[j], j + 1, high[j])
    numbers[s.WORK] += numbers[s.SOLVE_WORK]
    for j in range(count - 1, -1, -1):
        column = doubles(at + 8 * offset[j])
        x[j] = value = x[j] * column[j]
        if abs(value) > VANISHED:
            add(x, column, value, low[j], j)
    fill_tallies(space)
    return 0


@part
def _sweep(space: Pointer, x: Pointer, scale: Pointer, is_forward: bool) -> None:
    """Pass probability along the edges to later states, or along those to earlier ones: one half of Gauss-Seidel."""
    starts, target, flow = words(space[s.EDGE_START] + 8 * is_forward), ints(space[s.TARGET]), doubles(space[s.FLOW])
    for k in range(space[s.COUNT]):
        j = k if is_forward else space[s.COUNT] - 1 - k
        value = x[j] * scale[j]
        if abs(value) > VANISHED:
            for edge in range(starts[2 * j], starts[2 * j + 1]):
                x[target[edge]] += flow[edge] * value


@callback("int32(int64, int64, int64, int64)")
def preconditioned(address: int, vector: int, result: int, solution: int) -> int:
    """The product with the matrix between the two halves of Gauss-Seidel, which by Eisenstat's trick costs only those.

    `solution` gets the change of the unknowns that the vector stands for.
    """
    space = words(address)
    v, out, t, scale = doubles(vector), doubles(result), doubles(solution), doubles(space[s.SCRATCH])
    for i in range(space[s.SIZE]):
        t[i] = v[i]
    _sweep(space, t, scale, False)
    for i in range(space[s.SIZE]):
        out[i] = v[i] - t[i]
    _sweep(space, out, scale, True)
    for i in range(space[s.SIZE]):
        out[i] += t[i]
    return 0


@callback("int32(int64)")
def iterate(address: int) -> int:
    """BiCGSTAB from the guess, in the norm of the errors. Gives 1 if it has not converged."""
    space = words(address)
    numbers, size, count, at = doubles(space[s.NUMBERS]), space[s.SIZE], space[s.COUNT], space[s.SCRATCH]
    x, guess, weight, c = doubles(space[s.X]), doubles(space[s.GUESS]), doubles(space[s.WEIGHT]), numbers[s.C]
    starts, target, flow = words(space[s.EDGE_START]), ints(space[s.TARGET]), doubles(space[s.FLOW])
    r_at, p_at, v_at, t_at, u_at = at + 8 * size, at + 16 * size, at + 24 * size, at + 32 * size, at + 40 * size
    scale, r, p, v, t, u = doubles(at), doubles(r_at), doubles(p_at), doubles(v_at), doubles(t_at), doubles(u_at)
    shadow, y = doubles(at + 48 * size), doubles(at + 56 * size)
    for i in range(size):
        r[i], scale[i] = doubles(space[s.RIGHT])[i] - guess[i], c
    for j in range(count):
        out, moving = 0.0, c * guess[j]
        for edge in range(starts[2 * j], starts[2 * j + 2]):
            r[target[edge]] += flow[edge] * moving
            out += flow[edge] if target[edge] < count or space[s.ABSORBS] else 0.0
        r[j] -= out * moving
        scale[j] = c / (1 + c * out)
    _sweep(space, r, scale, True)
    rho = 0.0
    for i in range(size):
        p[i], y[i], shadow[i] = r[i], 0.0, r[i] * weight[i]
        rho += r[i] * shadow[i]
    left, enough, iterations = rho, (RESIDUAL * numbers[s.TOLERANCE]) ** 2, 0
    while left > enough and iterations < space[s.MOST_ITERATIONS]:
        iterations += 1
        status_of(space[s.PRODUCT], address, p_at, v_at, u_at)
        along = left = 0.0
        for i in range(size):
            along += shadow[i] * v[i]
        alpha = rho / along
        for i in range(size):
            y[i] += alpha * u[i]
            r[i] -= alpha * v[i]
            left += r[i] * r[i] * weight[i]
        if left <= enough:
            break
        status_of(space[s.PRODUCT], address, r_at, t_at, u_at)
        along = square = 0.0
        for i in range(size):
            along += t[i] * weight[i] * r[i]
            square += t[i] * weight[i] * t[i]
        omega, before, rho, left = along / square, rho, 0.0, 0.0
        for i in range(size):
            y[i] += omega * u[i]
            r[i] -= omega * t[i]
            rho += shadow[i] * r[i]
            left += r[i] * r[i] * weight[i]
        beta = rho / before * alpha / omega
        for i in range(size):
            p[i] = r[i] + beta * (p[i] - omega * v[i])
    for i in range(size):
        x[i] = guess[i] + y[i] * (scale[i] / c)
    numbers[s.WORK] += (iterations + 1) * numbers[s.SOLVE_WORK]
    return 0 if left <= enough else 1
