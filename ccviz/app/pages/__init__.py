from ccviz.app.page import Page
from ccviz.app.pages.bias import BiasPage
from ccviz.app.pages.choose import ChoosePage
from ccviz.app.pages.compare import ComparePage
from ccviz.app.pages.guarantees import GuaranteesPage
from ccviz.app.pages.minima import MinimaPage
from ccviz.app.pages.problem import ProblemPage
from ccviz.app.pages.region import RegionPage
from ccviz.app.pages.solver import SolverPage
from ccviz.app.pages.why import WhyPage

PAGES: dict[str, type[Page]] = {
    page.key: page
    for page in (
        RegionPage,
        MinimaPage,
        WhyPage,
        SolverPage,
        BiasPage,
        ChoosePage,
        GuaranteesPage,
        ComparePage,
        ProblemPage,
    )
}
