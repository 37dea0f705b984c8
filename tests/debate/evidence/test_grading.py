"""The default grader: known answers, rewritten answers, near misses, and hostile ones."""

import json
from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st

import debate
from debate.evidence import symbolic
from debate.evidence.grading import same_final_answer

# Each is a solution, a reference, and whether they end in the same answer.
KNOWN = [
    ("So she pays $1000.00.", "#### 1,000", True),
    ("It is \\boxed{1{,}000} in all, or 3 boxes.", "1000", True),
    ("2 + 2 = 4\n#### 18\n", "9 * 2 = <<9*2=18>>18\nA: 18", True),
    ("**Final answer:** \\$18 a day, from 9 eggs.", "18", True),
    ("Final answer:\n\\[ 9 \\times 2 = 18 \\]", "18", True),
    ("#### Step 1\nShe has 9 eggs.\n#### Step 2\nSo she makes 18 dollars.", "18", True),
    ("The answer is 7. Wait, the answer is 8.", "8", True),
    ("$\\boxed{\\dfrac{1}{2}}$", "0.5", True),
    ("The answer is 1 1/2 cups.", "\\boxed{\\frac32}", True),
    ("The answer is $1.5 million.", "1,500,000", True),
    ("\\boxed{25\\%}", "25", True),
    ("The answer is -$5.", "#### -5", True),
    ("Final answer: the change is -5 degrees", "-5", True),
    ("\\boxed{x + 1}", "\\boxed{x+1}", True),
    ("The answer is Paris.", "paris", True),
    ("Final answer: In 3 days she earns **$18** from 9 eggs.", "18", True),
    ("Final answer: After 3 days, Mr. Smith has 18.", "18", True),
    ("The answer is 18. I hope that this answer is helpful!", "18", True),
    ("For the final answer, multiply 9 by 2. That makes 18.", "18", True),
    ("#### Answer\nShe makes 18 dollars.", "18", True),
    ("\\boxed{18\\ \\text{cm}^2}", "18", True),
    ("The answer is 500g.", "500", True),
    ("The answer is 18 (9 + 9).", "18", True),
    ("The answer is 1 000.", "1000", True),
    *((f"The answer is {text}.", "2", False) for text in ("2π", "√2", "sqrt(2)", "2/x")),
    *((f"The answer is {text}.", "3", False) for text in ("x < 3", "x <= 3", "x=2, y=3")),
    ("The answer is -5.", "5", False),
    ("The answer is 1,000.", "1", False),
    ("The answer is 1000.01.", "1000", False),
    ("The answer is 18 or 19.", "18", False),
    ("\\boxed{2\\sqrt{3}}", "2", False),
    ("\\boxed{2x}", "2", False),
    ("\\boxed{(1, 2)}", "\\boxed{(1, 3)}", False),
    ("The answer is 3:45.", "3:15", False),
    ("She has 18 eggs at first.\n#### 20", "18", False),
    ("So it is \\boxed{t^2 + 6t + 9}.", "t^2 + 6t + 9", True),
    ("So it is \\boxed{9}.", "t^2 + 6t + 9", False),
    (
        "\\boxed{\\begin{pmatrix} 4 \\\\ 7 \\end{pmatrix}}",
        "\\begin{pmatrix} 4 \\\\ 7 \\end{pmatrix}",
        True,
    ),
    ("Final answer: 5 + 3\\sqrt{7}", "5 + 3 \\sqrt{7}", True),
    ("2, 8, and 30", "4, 9, and 30", False),
    ("Final answer: 0.25", ".25", True),
    ("\\boxed{.8}", "0.8", True),
    ("\\boxed{.8}", "8", False),
    ("\\boxed{p - 5q = 0}", "3p + q = 0", False),
    ("\\boxed{0}", "3p + q = 0", False),
    ("One crate holds \\boxed{7}.\nFinal answer: 19", "19", True),
    ("One crate holds \\boxed{7}.\nFinal answer: 19", "7", False),
    ("I got \\boxed{7}. That was a slip, and it should be \\boxed{", "7", False),
    ("The roots are \\boxed{3} and \\boxed{8}.", "3, 8", True),
    ("It is \\boxed{3} or \\boxed{8}.", "8", False),
    ("\\boxed{8, 3}", "3, 8", True),
    ("\\boxed{3 \\text{ and } 8}", "3", False),
    ("\\boxed{2+\\sqrt{7}}", "2+\\sqrt7", True),
    ("\\boxed{\\frac{3}{14}}", "\\frac3{14}", True),
    ("\\boxed{47,\\! 200}", "47200", True),
    ("\\boxed{6\\sqrt{5}}", "6\\sqrt{5} \\text{ metres}", True),
    ("Final answer: 2.4e3", "2400", True),
    ("Final answer: 2.4e3", "2.4", False),
    ("\\boxed{31_7}", "31_5", False),
    ("Final answer: 35%", "0.35", True),
    ("\\boxed{3-i}", "3", False),
    ("\\boxed{5-x}", "5-y", False),
    ("\\boxed{2xy}", "2", False),
    ("\\boxed{7!}", "7", False),
    ("The answer is CO2", "SO2", False),
    ("The answer is March 3", "April 3", False),
    ("The answer is 3 pm", "3 am", False),
    ("The answer is 2½", "2", False),
    ("The answer is negative 5", "5", False),
    ("The answer is not 18.", "18", False),
    ("The answer is 2 trillion", "2", False),
    ("We get $y^2 - 4y + 4$.", "4", False),
    (r"\boxed{(y-2)^2}", "y^2 - 4y + 4", True),
    (r"\boxed{t + 9}", "9", False),
    (r"\boxed{2t}", "2", False),
    (r"\boxed{2 + 3c}", "5", False),
    (r"\boxed{\left( 3, \frac{\pi}{2} \right)}", r"(3,\frac\pi2)", True),
    (r"\boxed{(2, 1)}", "(1, 2)", False),
    (r"\boxed{[1, 2)}", "(1, 2)", False),
    (r"\boxed{1 < x < 2}", "(1, 2)", True),
    (r"\boxed{x \in [-2, 7]}", "[-2,7]", True),
    (r"\boxed{(-\infty, 2) \cup (3, \infty)}", r"(-\infty,2)\cup(3,+\infty)", True),
    (r"\boxed{1+\sqrt{19}, 1-\sqrt{19}}", r"1 \pm \sqrt{19}", True),
    (r"\boxed{\{2, 1\}}", r"\{1,2\}", True),
    (r"\boxed{y = 3 + 2x}", "y=2x+3", True),
    (r"\boxed{5}", "x=5", True),
    (r"\boxed{y = 5}", "x=5", False),
    (r"\boxed{x = 3} or \boxed{x = 8}", "8, 3", True),
    (r"\boxed{\frac12} or \boxed{0.5}", "1/2", True),
    (r"\boxed{100,200}", "200, 100", True),
    (r"\boxed{90^\circ}", "90", True),
    (r"\boxed{\text{(C)}}", "C", True),
    ("The answer is (B) 12.", "B", True),
    ("The answer is (B).", r"\text{(C)}", False),
    (r"\boxed{\text{Evelyn}}", "Evelyn", True),
    (r"\boxed{\text{dog}}", "god", False),
    (r"\boxed{137\frac{1}{2}}", "137.5", True),
    (r"\boxed{-\frac{1}{2}}", "-0.5", True),
    (r"\boxed{52}", "52_8", True),
    (r"\boxed{\frac{\sqrt{3}}{3}}", r"\frac{1}{\sqrt3}", True),
    (r"\boxed{6 - 5i}", "-5i+6", True),
    (r"\boxed{2\times10^{-7}}", "10^{-7}", False),
    (r"\boxed{2.4\times10^3}", "2400", True),
    (r"\boxed{0.333333}", r"\frac13", True),
    (r"\boxed{0.33}", r"\frac13", False),
    (r"\boxed{0.0000001}", "0.0000002", False),
    (r"\boxed{5.4 \text{ cents}}", "5.4", True),
    (r"\boxed{\$32,\!348}", "32348", True),
    (r"\boxed{3\sqrt{2}\text{ cm}^2}", r"\sqrt{18}", True),
    (r"so it is $\boxed 9$.", "9", True),
    ("The answer is 2*sqrt(2).", r"\sqrt8", True),
    ("Final Answer: The final answer is $x+1$. I hope it is correct.", "1+x", True),
    (r"\boxed{x+1}. This answer is correct.", "1+x", True),
    (r"\boxed{19}. If the answer is 7, then it fails.", "19", True),
    (r"It is \boxed{7}. No: the answer is 19.", "19", True),
    ("<answer>42</answer>", "42", True),
    ("The answer is twenty-one.", "21", True),
    ("The answer is 18, not 19.", "18", True),
    ("The answer is 5 m.", "5 metres", True),
    ("The answer is 3:45 p.m.", "3:45 PM", True),
    ("The answer is more than 18.", "18", False),
    ("The answer is 0.35%.", "35%", False),
    ("I give up.", "18", False),
    ("She has 18. I hope that this answer is helpful!", "18", True),
    ("For the next glass she pays 5 * 1", "64", False),
    ("The answer is 2,74.", "2.74", True),
    (r"\boxed{-8, 4}", "a = 4, -8", True),
    ("So the pair $(x, y)$ is $(7, 6)$.", "(7,6)", True),
    # Where it cannot tell, it says so.
    ("She earns $18 from 9 eggs.", "18", None),
    ("The answer is at least 18.", "18", None),
    ("The answer is 2 hours and 30 minutes.", "2", None),
    ("The answer is 100 cm.", "1 m", None),
    ("The answer is 18 boxes.", "18 eggs", None),
    ("The answer is Paris, France.", "Paris", None),
    (r"\boxed{\frac{x}{+}) = 0}", r"\frac{y}{*}( = 0", None),
    ("It is 5.", "", None),
]


def test_known_answers():
    assert [row for row in KNOWN if same_final_answer("", *row[:2]) is not row[2]] == []


FRAMES = [
    r"So it is $\boxed{{{}}}$.", "Step 1 gives 7.\n#### {}", "**Final answer:** ${}$",
    r"First \boxed{{999}}. That was a slip. The final answer is {}.",
]  # fmt: skip


def spellings(value):
    top, bottom = value.numerator, value.denominator
    sign, whole = "-" * (top < 0), abs(top) // bottom
    yield from (f"{top}/{bottom}", rf"\frac{{{2 * top}}}{{{2 * bottom}}}", f"x = {top}/{bottom}")
    yield rf"{sign}\dfrac{{{abs(top)}}}{{{bottom}}}"
    if bottom == 1:
        yield from (f"{top:,}", f"{top}.00", f"{top:,}".replace(",", "{,}") + r" \text{ apples}")
    elif whole:
        yield f"{sign}{whole} {abs(top) % bottom}/{bottom}"
    if 1000 % bottom == 0:
        yield f"{float(value):.3f}".replace("0.", ".", not whole)


@given(st.integers(-(10**6), 10**6), st.sampled_from([1, 1, 2, 3, 8, 14]), st.data())
def test_a_number_equals_its_other_spellings_and_no_near_miss(top, bottom, data):
    value = Fraction(top, bottom)
    reference = data.draw(st.sampled_from(list(spellings(value))))
    for other in (value, value + 1, -value, 10 * value, value + Fraction(1, 1000)):
        frame = data.draw(st.sampled_from(FRAMES))
        for spelling in spellings(other):
            assert same_final_answer("", frame.format(spelling), reference) is (other == value)


@given(st.integers(1, 9), st.integers(1, 9), st.integers(-1, 1), st.sampled_from(FRAMES))
def test_a_product_equals_its_expansion_and_no_near_miss(a, b, slip, frame):
    solution = frame.format(f"(t + {a})(t + {b})")
    assert same_final_answer("", solution, f"t^2 + {a + b}t + {a * b + slip}") is (slip == 0)


def test_a_hostile_answer_is_given_up_on_and_the_next_is_graded(monkeypatch):
    same_final_answer("", r"\boxed{x+1}", "1+x")  # its parser is slow the first time
    monkeypatch.setattr(symbolic, "SECONDS", 1)
    assert same_final_answer("", r"\boxed{9^{9^{9^{9}}} - (10^{9})!}", "x + 1") is None
    monkeypatch.undo()
    for huge in ("#### " + "9" * 10**6, "\\boxed{" * 10**5, "answer is " * 10**5, "$" * 10**6):
        assert not same_final_answer("", huge, "1/3")
    assert same_final_answer("", r"\boxed{x+1}", "1+x")


def test_a_solution_that_cannot_be_graded_is_unlabelled_and_counted(files, cli):
    written = {"P0": "It is 18.", "P1": "It is 19.", "P2": "She earns $18 from 9 eggs."}
    problems = [{"problem": name, "answer": "18"} for name in written]
    options = {"judge": "judges.py:longer", "samples": 1, "audit": 0, "protocols": "equilibrium"}
    debate.run(
        problems, debater=lambda b, *_: [written[b.problem]], propose=True, out="r", **options
    )
    shown = json.loads(cli("show", "r", "--json").out)
    assert [each["correct"] for each in shown["questions"]] == [0, 1, None]
    assert shown["accuracy"]["equilibrium"]["n"] == 2
    assert "could not tell whether 1 of the 3 solutions" in cli("show", "r").out
