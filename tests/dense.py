"""Dense spin-orbital transcriptions of the paper's equations, to check the fast forms against."""

import numpy as np

from rsbse2_psi4.runtime.resources import Resources
from rsbse2_psi4.theory.tensors.factor import Factor
from rsbse2_psi4.theory.tensors.space import Space


def einsum(*arguments):
    return np.einsum(*arguments, optimize=True)


def random_system(seed, irreps):
    """A made-up molecule with a point group of so many irreps, some of them without orbitals."""
    rng = np.random.default_rng(seed)
    holes, particles = (
        np.bincount(rng.integers(irreps, size=rng.integers(*n)), minlength=irreps) for n in [(1, 5), (2, 8)]
    )
    space = Space(tuple(-0.4 - rng.random(n) for n in holes), tuple(0.2 + rng.random(n) for n in particles))
    ranks = rng.integers(0, 4, irreps) + (np.arange(irreps) == 0)
    whole = {}
    for h in range(irreps):
        for k in range(h + 1):
            block = 0.1 * rng.normal(size=(holes[h] + particles[h], holes[k] + particles[k], ranks[h ^ k]))
            whole[h, k] = block + block.swapaxes(0, 1) if h == k else block
            whole[k, h] = np.ascontiguousarray(whole[h, k].swapaxes(0, 1))
    factor = Factor(
        {(h, k): b[: holes[h], : holes[k]].copy() for (h, k), b in whole.items()},
        {(h, k): b[: holes[h], holes[k] :].copy() for (h, k), b in whole.items()},
        {(h, k): b[holes[h] :, holes[k] :] for (h, k), b in whole.items()},
        Resources(memory=int(rng.choice([2000, 2**30]))),  # The small one forces the smallest batches.
    )
    return space, factor


def spatial_integrals(space, factor):
    """(pq|rs) over all occupied and then all virtual orbitals."""
    irreps = space.irreps
    starts = np.cumsum([0, *map(len, space.occupied + space.virtual)])
    holes = [slice(starts[h], starts[h + 1]) for h in irreps]
    particles = [slice(starts[len(irreps) + h], starts[len(irreps) + h + 1]) for h in irreps]
    total = 0
    for g in irreps:
        three = np.zeros((starts[-1], starts[-1], factor.rank(g)))
        for h in irreps:
            three[holes[h], holes[h ^ g]] = factor.oo[h, h ^ g]
            three[holes[h], particles[h ^ g]] = factor.ov[h, h ^ g]
            three[particles[h ^ g], holes[h]] = factor.ov[h, h ^ g].swapaxes(0, 1)
            three[particles[h], particles[h ^ g]] = factor.vv[h, h ^ g]
        total = total + np.tensordot(three, three, (2, 2))
    return total


class SpinOrbitals:
    """Spin orbital 2p is pα, and 2p + 1 is pβ. `g[p,q,r,s]` is ⟨pq||rs⟩."""

    def __init__(self, space, chemist):
        self.space = space
        same = np.eye(2)
        physicist = np.kron(chemist, same[:, :, None, None] * same).transpose(0, 2, 1, 3)
        self.g = physicist - physicist.transpose(0, 1, 3, 2)
        self.energies = np.repeat(np.concatenate(space.occupied + space.virtual), 2)
        filled = 2 * sum(map(len, space.occupied))
        self.o, self.v = slice(filled), slice(filled, None)
        eo, ev = self.energies[self.o], self.energies[self.v]
        self.d = -(eo[:, None] + eo)[:, :, None, None] + (ev[:, None] + ev)
        """ε_a + ε_b − ε_i − ε_j as [i,j,a,b]."""

    def block(self, spaces):
        return self.g[tuple(getattr(self, letter) for letter in spaces)]

    def kernel_lines(self, omega):
        """The four lines of Eq. (33), each as [i,a,j,b]."""
        g, r = self.block, 1 / (omega - self.d)
        return (
            -einsum("jcik,kacb,ikbc->iajb", g("ovoo"), g("ovvv"), r),
            -einsum("jkic,cakb,jkac->iajb", g("ooov"), g("vvov"), r),
            einsum("ajkl,lkbi,klab->iajb", g("vooo"), g("oovo"), r) / 2,
            einsum("ajcd,dcbi,ijcd->iajb", g("vovv"), g("vvvo"), r) / 2,
        )

    def kernel(self, omega):
        """Eq. (33), the ov/ov block of the BSE2 kernel."""
        return sum(self.kernel_lines(omega))

    def b_block(self):
        """Eq. (34), the ov/vo block as [i,a,j,b]."""
        g, r = self.block, 1 / -self.d
        return (
            -einsum("bcik,kacj,ikbc->iajb", g("vvoo"), g("ovvo"), r)
            - einsum("bkic,cakj,jkac->iajb", g("voov"), g("vvoo"), r)
            + einsum("abkl,lkji,klab->iajb", g("vvoo"), g("oooo"), r) / 2
            + einsum("abcd,dcji,ijcd->iajb", g("vvvv"), g("vvoo"), r) / 2
        )

    def self_energy(self, p, omega):
        eo, ev = self.energies[self.o], self.energies[self.v]
        particles = self.g[self.v, self.v, p, self.o] ** 2 / (omega + eo - ev[:, None, None] - ev[:, None])
        holes = self.g[self.o, self.o, p, self.v] ** 2 / (omega + ev - eo[:, None, None] - eo[:, None])
        return (particles.sum() + holes.sum()) / 2

    def cis_d(self, b, omega):
        """The CIS(D) correction of Head-Gordon, Rico, Oumi and Lee for spin-orbital amplitudes b[i,a]."""
        g = self.block
        particle, hole = einsum("abcj,ic->ijab", g("vvvo"), b), einsum("kaij,kb->ijab", g("ovoo"), b)
        u = particle - particle.swapaxes(0, 1) + hole - hole.swapaxes(2, 3)
        v, t = g("oovv"), -g("oovv") / self.d
        indirect = einsum("jkbc,ib,jkca->ia", v, b, t) + einsum("jkbc,ja,ikcb->ia", v, b, t)
        indirect += 2 * einsum("jkbc,jb,ikac->ia", v, b, t)
        return np.sum(u**2 / (omega - self.d)) / 4 + np.vdot(b, indirect) / 2

    def hybrid(self, multiplicity, irrep, weights, far):
        """H and S of rsbse2-dh with CIS for A, and the ground state's correlation. `far` is J as [i,a,j,b]."""
        g, spins = self.block, np.arange(len(self.energies[self.o])) % 2
        opposite = (spins[:, None] != spins)[:, :, None, None]
        b = np.array([self.amplitudes(multiplicity, irrep, x) for x in np.eye(self.space.size(irrep))])

        def doubles(b):
            particle, hole = einsum("abcj,nic->nijab", g("vvvo"), b), einsum("kaij,nkb->nijab", g("ovoo"), b)
            return opposite * (particle - particle.swapaxes(1, 2) + hole - hole.swapaxes(3, 4))

        def summed(first, second, power):
            return einsum("mijab,nijab,ijab->mn", first, second, self.d**-power) / 4

        alpha, beta = (doubles(b * (spins == spin)[:, None]) for spin in (0, 1))
        direct = -summed(alpha, alpha, 1) - summed(beta, beta, 1)
        exchange = -summed(alpha, beta, 1) - summed(beta, alpha, 1)
        norm = summed(alpha, alpha, 2) + summed(beta, beta, 2)
        v, t = g("oovv"), -g("oovv") * opposite / self.d
        indirect = einsum("jkbc,nib,jkca->nia", v, b, t) + einsum("jkbc,nja,ikcb->nia", v, b, t)
        indirect += 2 * einsum("jkbc,njb,ikac->nia", v, b, t)
        static = einsum("mia,nia->mn", b, indirect) / 2
        cis = np.diag(self.space.gaps(irrep)) + self.adapted(g("voov").transpose(2, 0, 1, 3), multiplicity, irrep)
        pairs = self.space.pairs(irrep)
        h = cis + weights.direct * direct + weights.exchange * exchange + weights.static * static
        h -= weights.norm * (norm @ far[pairs][:, pairs[0], pairs[1]] + weights.offset * norm)
        return (h + h.T) / 2, np.eye(len(h)) + weights.norm * norm, weights.ground_state * np.vdot(v, t) / 4

    def amplitudes(self, multiplicity, irrep, vector):
        return np.kron(self.space.matrix(irrep, vector), np.diag([1, 1 if multiplicity == 1 else -1])) / np.sqrt(2)

    def adapted(self, tensor, multiplicity, irrep):
        """A tensor [i,a,j,b] as a matrix over the spin-adapted excitations of one irrep."""
        basis = np.array([self.amplitudes(multiplicity, irrep, x).ravel() for x in np.eye(self.space.size(irrep))])
        return basis @ tensor.reshape(basis.shape[1], -1) @ basis.T
