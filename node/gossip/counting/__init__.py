"""How a result is proven: by audits of gossip, by sums along a tree, or by signatures."""

from node.gossip.counting.audits import Audits
from node.gossip.counting.proof import Proof
from node.gossip.counting.signed import Signed
from node.gossip.counting.tree import Tree

PROOFS: dict[str, type[Proof]] = {
    "pairwise": Audits,
    "accelerated": Audits,
    "synchronous": Audits,
    "tree": Tree,
    "signed": Signed,
}
