"""One network, asymmetric in every axis, written in each format and dialect."""

from beliefbounds.model.network import Network, Table

PUMP = Network(
    {"Leak": ["yes", "no"], "Load": ["low", "mid", "high"], "Gauge": ["red", "green"]},
    [
        Table("Leak", [], [0.3, 0.7]),
        Table("Load", [], [0.5, 0.3, 0.2]),
        Table(
            "Gauge",
            ["Leak", "Load"],
            [[[0.9, 0.1], [0.8, 0.2], [0.7, 0.3]], [[0.1, 0.9], [0.25, 0.75], [0.4, 0.6]]],
        ),
    ],
)
CHILD_FASTEST = "0.9 0.1 0.8 0.2 0.7 0.3 0.1 0.9 0.25 0.75 0.4 0.6"
CHILD_SLOWEST = "0.9 0.8 0.7 0.1 0.25 0.4 0.1 0.2 0.3 0.9 0.75 0.6"

BIF = """network pump {
}
variable Leak {
  type discrete [ 2 ] { yes, no };
}
variable Load {
  type discrete [ 3 ] { low, mid, high };
}
variable Gauge {
  type discrete [ 2 ] { red, green };
}
probability ( Leak ) {
  table 0.3, 0.7;
}
probability ( Load ) {
  table 0.5, 0.3, 0.2;
}
probability ( Gauge | Leak, Load ) {
  (yes, low) 0.9, 0.1;
  (no, low) 0.1, 0.9;
  (yes, mid) 0.8, 0.2;
  (no, mid) 0.25, 0.75;
  (yes, high) 0.7, 0.3;
  (no, high) 0.4, 0.6;
}
"""

JAVABAYES = """// A node { in a comment
network "pump" { //3 variables
  property "credal-set constant; density" ;
  property source http://example.org/it's "open ;
}
probability ( "Gauge" "Leak" "Load" ) { /* before its variables */
  table
    0.9 0.8 7.0E-1 // p(red | yes); (first)
    0.1 0.25 0.4 0.1 0.2 0.3 0.9 0.75 6e-1 ;
  property "position = (1, 2)" ;
}
variable "Leak" { type discrete[2] { "yes" "no" }; property "position = (3, 4)" ; }
variable "Load" { property a; type discrete[3] { "low" "mid" "high" }; }
variable "Gauge" { type discrete[2] { "red" "green" }; }
probability ( "Leak" ) { table 0.3 0.7 ; }
probability ( "Load" ) { table 0.5 0.3 0.2 ; }"""

AGRUM_BIF = """network "pump" {
// written by aGrUM
}
variable Leak { type discrete[2] {yes, no}; }
variable Load { type discrete[3] {low, mid, high}; }
variable Gauge { type discrete[2] {red, green}; }
probability (Leak) { default 0.3 0.7; }
probability (Load) { default 0.5 0.3 0.2; }
probability (Gauge|Leak, Load) {
  (no, high) 0.4 0.6; (yes, low) 0.9 0.1; (no, low) 0.1 0.9;
  default 0.8 0.2;
  (no, mid) 0.25 0.75; (yes, high) 0.7 0.3;
}
"""

XMLBIF = f"""<?xml version="1.0" encoding="US-ASCII"?>
<!DOCTYPE BIF [
  <!ELEMENT BIF ( NETWORK )*>
  <!ATTLIST VARIABLE TYPE (nature|decision|utility) "nature">
]>
<BIF VERSION="0.3" xmlns="http://example.org/XMLBIFv0_3"><NETWORK><NAME>pump</NAME>
<VARIABLE TYPE="nature"><NAME>
\tLeak
</NAME><!-- a remark --><PROPERTY>a</PROPERTY><OUTCOME>yes</OUTCOME><OUTCOME>no</OUTCOME></VARIABLE>
<VARIABLE><NAME>Load</NAME><OUTCOME>low</OUTCOME><OUTCOME>mid</OUTCOME><OUTCOME>high</OUTCOME>
</VARIABLE>
<VARIABLE><NAME>Gauge</NAME><OUTCOME>red</OUTCOME><OUTCOME>gr&#101;en</OUTCOME></VARIABLE>
<DEFINITION><FOR>Leak</FOR><TABLE>0.3 0.7</TABLE></DEFINITION>
<DEFINITION><FOR>Load</FOR><TABLE>0.5 0.3 0.2</TABLE></DEFINITION>
<DEFINITION><FOR>Gauge</FOR><GIVEN>Leak</GIVEN><GIVEN>Load</GIVEN>
<TABLE>{CHILD_FASTEST}</TABLE></DEFINITION>
</NETWORK></BIF>
"""

OLD_XMLBIF = f"""<?XML VERSION="1.0"?>
<BIF><NETWORK><NAME>pump</NAME>
<VARIABLE><NAME>Leak</NAME><TYPE>discrete</TYPE><VALUE>yes</VALUE><VALUE>no</VALUE></VARIABLE>
<VARIABLE><NAME>Load</NAME><TYPE>discrete</TYPE>
<VALUE>low</VALUE><VALUE>mid</VALUE><VALUE>high</VALUE></VARIABLE>
<VARIABLE><NAME>Gauge</NAME><TYPE>discrete</TYPE><VALUE>red</VALUE><VALUE>green</VALUE></VARIABLE>
<PROBABILITY><FOR>Leak</FOR><DEFAULT><TABLE>0.3 0.7</TABLE></DEFAULT></PROBABILITY>
<PROBABILITY><FOR>Load</FOR><ENTRY><TABLE>0.5 0.3 0.2</TABLE></ENTRY></PROBABILITY>
<PROBABILITY><FOR>Gauge</FOR><GIVEN>Leak</GIVEN><GIVEN>Load</GIVEN>
<TABLE>{CHILD_SLOWEST}</TABLE></PROBABILITY>
</NETWORK></BIF>
"""

XDSL = f"""<?xml version="1.0" encoding="ISO-8859-1"?>
<smile version="1.0" id="pump"><nodes>
<cpt id="Leak"><state id="yes"/><state id="no"/><probabilities>0.3 0.7</probabilities></cpt>
<cpt id="Load"><state id="low"/><state id="mid"/><state id="high"/>
<probabilities>0.5 0.3 0.2</probabilities></cpt>
<cpt id="Gauge"><state id="red"/><state id="green"/><parents>Leak Load</parents>
<probabilities>{CHILD_FASTEST}</probabilities></cpt>
</nodes><extensions><genie><node id="Leak"><name>A caption</name></node></genie>
</extensions></smile>
"""

_HUGIN_NODES = """
discrete node Leak { label = "100% \\"sure\\" {"; states = ("yes  " "no   "); HR_Desc = ""; }
node Load { states = (low mid high); position = (1 2); }
node Gauge { states = ("red" "green"); }
potential (Gauge | Leak Load) {
  experience = ((5 5 5) (5 5 5));
  data
  = (((0.9 0.1)  % Leak=yes; Load=low )
      (0.8 0.2) (0.7 0.3)) ((0.1 0.9) (0.25 0.75) (0.4 0.6)));
}
potential (Leak |) { data = (0.3 0.7); }
potential ( Load ) { data = (0.5 0.3 0.2); }
"""
HUGIN = '% a remark\nnet { node_size = (80 40); HR_Desc = "http://x"; }' + _HUGIN_NODES
HUGIN_CLASS = f"class pump {{ inputs = (); outputs = (); node_size = (80 40);{_HUGIN_NODES}}}"

NETICA = """// ~->[DNET-1]->~
bnet pump {
comment = "A \\"quoted\\" // remark \\
\tthat goes on";
visual V1 { nodefont = font {shape= "Arial"; size= 9;}; NodeSet Node {BuiltIn = 1;}; };
node Title { kind = CONSTANT; discrete = FALSE; parents = (); };
node Leak { kind = NATURE; discrete = TRUE; states = (yes, no); statetitles = ("A", "B");
  levels = (1, 0); parents = (); probs = (0.3, 0.7); numcases = 9; belief = (0.5, 0.5); };
node Load { discrete = FALSE; states = (low, mid, high); levels = (0, 1, 2, INFINITY);
  probs = (0.5, 0.3, 0.2); visual V1 { link 1 { path = ((1, 2), (3, 4)); }; }; };
node Gauge { kind = NATURE; states = (red, green); parents = (Leak, Load);
  probs =
    // red green    // Leak Load
    (((0.9, 0.1),   // yes low
      (0.8, 0.2), (0.7, 0.3)), ((0.1, 0.9), (0.25, 0.75), (0.4, 0.6)));  // no high ;
  };
ElimOrder = (Leak, Load, Gauge);
};
"""

OLD_NETICA = """bnet pump {
node Leak { states = (yes, no); parents = (); probs = (0.3); };
node Load { states = (low, mid, high); parents = (); probs = (0.5, 0.3); };
node Gauge { states = (red, green); parents = (Leak, Load);
  probs = (((0.9), (0.8), (0.7)), ((0.1), (0.25), (0.4))); };
};
"""

DSC = """belief network "pump"
node Leak { type : discrete [ 2 ] = { "yes", "no" }; }
node Load { type : discrete [ 3 ] = { "low", "mid", "high" }; }
node Gauge { type : discrete [ 2 ] = { "red", "green" }; }
probability ( Leak ) { 0.3, 0.7; }
probability ( Load ) { 0.5, 0.3, 0.2; }
probability ( Gauge | Leak, Load ) {
  (0, 0) : 0.9, 0.1; (1, 0) : 0.1, 0.9; (0, 1) : 0.8, 0.2;
  (1, 1) : 0.25, 0.75; (0, 2) : 0.7, 0.3; (1, 2) : 0.4, 0.6;
}
"""

MSBNX = """network "pump"
{ version is 1; creator is "someone"; }
properties { type Notes = array of string, "Notes on the diagram"; }
node Leak { name = "A caption"; type = discrete[2] { "yes", "no" }; position = (1, -2); }
node Load { type = discrete[3] { "low", "mid", "high" }; }
node Gauge { type = discrete[2] { "red", "green" }; }
probability(Leak) { 0.3, 0.7; }
probability(Load) { 0.5, 0.3, 0.2; }
probability(Gauge | Leak, Load) {
  (0, 0) = 0.9, 0.1; (0, 1) = 0.8, 0.2; (0, 2) = 0.7, 0.3;
  default = 0.1, 0.9; (1, 1) = 0.25, 0.75; (1, 2) = 0.4, 0.6;
}
"""

ERGO = f"""3
2 3 2
0
0
2 0 1
/* Probabilities */
2 0.3 0.7
3 0.5 0.3 0.2
12 {CHILD_FASTEST}
/* Names */
Leak Load Gauge
/* Labels */
yes no
low mid high
red green
"""

UAI = f"""# a remark
BAYES
3
2 3 2
3
1 1
3 0 1 2  # not in the variables' order
1 0
3 0.5 0.3 0.2
12 {CHILD_FASTEST}
2 0.3 0.7
"""

NAMED = {
    "bnlearn.bif": BIF,
    "javabayes.bif": JAVABAYES,
    "agrum.bif": AGRUM_BIF,
    "new.xml": XMLBIF,
    "old.xml": OLD_XMLBIF,
    "genie.xdsl": XDSL,
    "hugin.net": HUGIN,
    "class.net": HUGIN_CLASS,
    "netica.dne": NETICA,
    "old.dnet": OLD_NETICA,
    "bnlearn.dsc": DSC,
    "msbnx.dsc": MSBNX,
    "ergo.erg": ERGO,
}


def with_node(node):
    """The XDSL sample with one more node."""
    return XDSL.replace("</nodes>", f"{node}</nodes>")


NOISY_MAX = with_node(
    """<noisymax id="Noise"><state id="loud"/><state id="soft"/><state id="none"/>
<parents>Leak Load</parents><strengths>0 1 2 0 1</strengths>
<parameters>0.5 0.25 0.25 0 0 1  0.6 0.3 0.1 0.2 0.2 0.6 0 0 1  0.01 0.04 0.95</parameters>
</noisymax>"""
)
NOISY_ADDER = with_node(
    """<noisyadder id="Noise"><state id="loud"/><state id="none"/>
<parents>Leak Load</parents><dstates>1 1 0</dstates><weights>2 3 0.7</weights>
<parameters>0.9 0.1 0 1  0 1 0.4 0.6 0.7 0.3  0.05 0.95</parameters></noisyadder>"""
)
DETERMINISTIC = with_node(
    """<deterministic id="Stop"><state id="go"/><state id="halt"/><parents>Leak Load</parents>
<resultingstates>go halt halt go go halt</resultingstates></deterministic>"""
)
NETICA_FUNCTIONS = NETICA.replace(
    "ElimOrder",
    """node Stop { states = (go, halt); parents = (Load); functable = (halt, #0, #1); };
node Flow { discrete = FALSE; levels = (0, 5, 10); parents = (Load); functable = (5, 10, 0.5); };
node Count { discrete = TRUE; levels = (7, 3); parents = (Leak); functable = (3, 7.0); };
node Bare { numstates = 2; probs = (0.5, 0.5); };
ElimOrder""",
)


def tables_of(network):
    """Each conditional table as (scope, entries), by its child."""
    tables = network.tables
    return {
        int(tables.child[t]): (tables.scope(t).tolist(), tables.entries(t).tolist())
        for t in range(tables.table_count)
    }


def assert_is_pump(network):
    assert network.variables == PUMP.variables
    assert tables_of(network) == tables_of(PUMP)
    assert network.tables.normalised.all()
