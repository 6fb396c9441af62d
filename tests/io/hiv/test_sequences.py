import re

import numpy as np
import pandas as pd
import pytest
from Bio.Data.CodonTable import unambiguous_dna_by_name
from Bio.Seq import reverse_complement
from hypothesis import given
from hypothesis import strategies as st

import bgmgen as bg
from bgmgen.io.hiv._genes import CONSENSUS

PR, RT, IN = CONSENSUS.values()
CODON = {letter: codon for codon, letter in unambiguous_dna_by_name["Standard"].forward_table.items()} | {
    "*": "TAA"
}
FLANK = "GGATCCTCTAGAGTCGACCTGCAGGCATGCAAGCTTGGCACTGGCCGTCGTTTTACAACG"


def mutated(protein, **changes):
    """As in L90="M"; two letters insert one, and none deletes."""
    letters = list(protein)
    for place, new in changes.items():
        assert letters[int(place[1:]) - 1] == place[0]
        letters[int(place[1:]) - 1] = new
    return "".join(letters)


def dna(protein):
    return "".join(CODON[letter] for letter in protein)


@pytest.fixture
def read(write):
    def read(*sequences, **options):
        text = "".join(f">s{number}\n{sequence}\n" for number, sequence in enumerate(sequences))
        return bg.io.read_hivdb(write(text, "a.fasta"), **options)

    return read


def calls(adata, row=0):
    return set(adata.var_names[adata.X[row].toarray().ravel() > 0])


@pytest.mark.parametrize(
    "spell",
    [
        str,
        str.lower,
        dna,
        lambda protein: "G" + dna(protein).lower().replace("t", "u") + "CC",
        lambda protein: reverse_complement(FLANK[1:] + dna(protein) + FLANK),
        lambda protein: "---" + re.sub("(.{40})", "\\1-- \r\n", dna(protein)),
        lambda protein: "MGSSHHHHHH" + protein + RT[:12],
    ],
)
def test_any_spelling_gives_what_the_table_gives(read, write, spell):
    isolates = [mutated(PR, P1="A", L10="I", E35="ET", L90="M", F99="Y"), PR, mutated(PR, M46="I", I50="")]
    table = 'id,PR Mutations\ns0,"P1A, L10I, E35E_T, L90M, F99Y"\ns1,None\ns2,"M46I, I50del"\n'
    ours, theirs = read(*map(spell, isolates)), bg.io.read_hivdb(write(table))
    pd.testing.assert_frame_equal(ours.to_df(), theirs.to_df())
    pd.testing.assert_frame_equal(ours.var, theirs.var)
    assert ours.uns["hivdb"]["gene"] == "PR"
    assert not ours.obs["irregular"].any()
    assert not ours.obs["n_unsequenced"].any()


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"S68": "SSS", "T69": "S"}, {"69S", "69ins"}),
        ({"D67": "E", "T69": "STS", "K70": "R"}, {"67E", "69S", "69ins", "70R"}),
        ({"D67": "", "T69": "G"}, {"67del", "69G"}),
        ({"S68": "G", "T69": ""}, {"68G", "69del"}),
    ],
)
def test_gaps_in_the_loop_of_rt_stand_where_hivdb_has_them(read, changes, expected):
    assert calls(read(dna(mutated(RT[:240], **changes)))) == expected


def test_mixtures(read):
    bases = dna(PR)
    bases = bases[:27] + "NNN" + bases[30:135] + "ATR" + bases[138:243] + "KYC" + bases[246:]
    assert calls(read(bases)) == {"10X", "46I", "46M", "82A", "82F", "82S", "82V"}
    assert calls(read(mutated(PR, L10="X", D30="B", M46="[IM]"))) == {"10X", "30D", "30N", "46I", "46M"}


@pytest.mark.parametrize("between", ["", "A", "N" * 113])
def test_what_is_not_covered_is_unsequenced(read, between):
    joined = dna(mutated(PR, L90="M")[3:]) + between + dna(mutated(RT, K103="N")[37:230])
    protease, transcriptase = read(joined, gene="PR"), read(joined, gene="rt")
    assert (calls(protease), protease.obs["unsequenced"].item()) == ({"90M"}, "1-3")
    assert (calls(transcriptase), transcriptase.obs["unsequenced"].item()) == ({"103N"}, "1-37, 231-240")
    assert not transcriptase.obs["irregular"].any()


def test_several_genes_are_asked_about_and_records_without_the_gene_are_named(read):
    pol = dna(PR + mutated(RT, M184="V") + mutated(IN, N155="H"))
    with pytest.raises(ValueError, match=r"cover 'PR', 'RT', 'IN'.*gene="):
        read(pol)
    with pytest.warns(bg.BGMWarning) as said:
        adata = read(PR, pol, FLANK, "", gene="IN")
    assert (list(adata.obs_names), calls(adata)) == (["s1"], {"155H"})
    assert re.search(
        "do not align.*'s2', 's3'.*do not cover IN.*'s0'", " ".join(str(w.message) for w in said)
    )
    with pytest.raises(ValueError, match="covers RT"):
        read(PR, gene="RT")
    with pytest.raises(ValueError, match=r"No record .* aligns"):
        read(FLANK)


@pytest.mark.parametrize(
    ("sequence", "problem"),
    [
        (dna(PR)[:150] + dna(PR)[151:], "frame shift near 5"),
        (dna(PR)[:12] + "A" + dna(PR)[12:], "frame shift near 4"),
        (dna(PR)[:120] + "C" + dna(PR)[120:165] + dna(PR)[166:], "frame shift"),
        (PR[:40] + "HHHHCCCCYYYY" + PR[52:], "does not align"),
    ],
)
def test_a_faulty_record_is_reported_and_gives_no_false_mutation(read, sequence, problem):
    with pytest.warns(bg.BGMWarning, match=f"s0: .*{problem}"):
        adata = read(sequence)
    assert adata.obs["irregular"].item()
    assert not calls(adata)


def test_a_stop_is_irregular(read):
    with pytest.warns(bg.BGMWarning, match="a stop at 42"):
        assert calls(read(dna(mutated(PR, W42="*")))) == {"42*"}


@given(
    st.dictionaries(st.integers(0, 23), st.sampled_from("ACDEFGHIKLMNPQRSTVWY"), max_size=20),
    st.integers(0, 9),
    st.booleans(),
)
def test_substitutions_come_back_as_they_were_made(tmp_path_factory, changes, phase, turned):
    made = {10 * place + phase: letter for place, letter in changes.items()}
    bases = dna("".join(made.get(at, letter) for at, letter in enumerate(RT[:240])))
    (path := tmp_path_factory.mktemp("fasta") / "a.fa").write_text(
        f">a\n{reverse_complement(bases) if turned else bases}"
    )
    assert calls(bg.io.read(path)) == {f"{at + 1}{letter}" for at, letter in made.items() if letter != RT[at]}


@pytest.mark.filterwarnings("ignore::bgmgen.BGMWarning")
def test_the_calls_are_sierras(data_dir):
    expected = pd.read_csv(data_dir / "hiv_sierra" / "expected.tsv", sep="\t", keep_default_na=False)
    total = found = others = 0
    for gene, rows in expected.groupby("gene"):
        adata = bg.io.read(data_dir / "hiv_sierra" / "sequences.fasta", gene=gene)
        assert set(adata.obs_names) == set(rows["id"])
        for row in rows.itertuples():
            theirs = set()
            for position, letters, inserted in re.findall(r"(\d+)([A-Z*-]+)(_?)", row.mutations):
                residues = ["del"] if letters == "-" else ["X"] if len(letters) > 4 else list(letters)
                theirs |= {position + residue for residue in residues + ["ins"] * len(inserted)}
            ours = calls(adata, adata.obs_names.get_loc(row.id))
            if row.id.startswith("PROBLEM"):
                assert ours == theirs or adata.obs.loc[row.id, "problem"], row.id
            else:
                total, found, others = (
                    total + len(theirs),
                    found + len(ours & theirs),
                    others + len(ours - theirs),
                )
    assert found >= 0.99 * total > 2000
    assert others < 0.01 * total


@pytest.mark.parametrize("genotypes", ["fasta", "lists"])
def test_joined_phenotypes_are_prepared_like_any_other(write, genotypes):
    names = [f"patient {number}" for number in range(6)]
    text = "".join(f">{name}\n{mutated(PR, L90='M')}\n" for name in names)
    if genotypes == "lists":
        text = "Header,PR Mutations\n" + "".join(f'{name},"L10I, M46I, L90M"\n' for name in names)
    rows = [
        f"{name},{fold},x,{30 + number}"
        for number, (name, fold) in enumerate(zip(names, [1, 2, 3, 4, 5, ">100"], strict=True))
    ]
    adata = bg.io.read(write(text, "genotypes.txt"), labels=write("\n".join(["id,nfv,arm,age", *rows[::-1]])))
    bg.pp.recipe_hiv(adata)
    np.testing.assert_allclose(np.exp(adata.obs["NFV"]), [1, 2, 3, 4, 5, 100])
    assert adata.obs["age"].tolist() == [*range(30, 36)]
    assert list(adata.uns["hivdb"]["drugs"]) == ["NFV"]


def test_a_drug_that_the_user_adds_to_sequences_is_logged_once(read):
    adata = read(*[mutated(PR, L90="M")] * 3)
    adata.obs["NFV"] = [1.0, 2.0, 4.0]
    bg.pp.recipe_hiv(adata)
    bg.pp.recipe_hiv(adata)
    np.testing.assert_allclose(np.exp(adata.obs["NFV"]), [1, 2, 4])


SIERRA = """Sequence Name,Genes,PR Start,PR End,RT Start,RT End,\
PI Major,PR Other,NRTI,NNRTI,RT Other,Num Stop Codons,Unusual Mutations
a,"PR, RT",4,99,1,240,"M46MI,L90M",L63P,"T69Insertion,K70R",None,None,0,RT:K70R
b,RT,NA,NA,38,240,NA,NA,None,None,D67Deletion,0,None
"""


def test_sierras_table_gives_only_the_gene_that_is_asked_for(write):
    with pytest.raises(ValueError, match=r"'PR', 'RT'.*gene="):
        bg.io.read(write(SIERRA))
    with pytest.warns(bg.BGMWarning, match="line 3 has no genotype"):
        protease = bg.io.read(write(SIERRA), gene="PR")
    assert (calls(protease), protease.obs["unsequenced"].item()) == ({"46M", "46I", "63P", "90M"}, "1-3")
    transcriptase = bg.io.read(write(SIERRA), gene="RT")
    assert [calls(transcriptase, row) for row in (0, 1)] == [{"69ins", "70R"}, {"67del"}]
    assert not len(transcriptase.uns["hivdb"]["drugs"])
    with pytest.raises(ValueError, match="has the mutations of"):
        bg.io.read(write('id,PR Mutations\na,"L90M"\n'), gene="RT")
    assert calls(bg.io.read(write('id,Mutations\na,"PR:L90M, RT:K70R"\n'), gene="RT")) == {"70R"}
    with pytest.warns(bg.BGMWarning, match="only known resistance mutations"):
        bg.io.read(write("id,PI Major,NRTI\na,L90M,M184V\n"), gene="RT")


def test_a_record_past_the_limit(read):
    with pytest.raises(MemoryError, match="100,000 letters"):
        read("ACGT" * 30_000)
