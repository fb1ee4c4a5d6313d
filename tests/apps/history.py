"""Performance regressions that were released, and upgrades for which none is reported.

What each should say is model-labelled, from its public report and the code of its release.
"""

from dataclasses import dataclass

from .history_projects import Django, Hexo, Kind, Node, PackageIndex, Ruby, Wagtail, WordPress, in_admin

DJANGO = ["Django==4.2.16"]
WAGTAIL = Wagtail("wagtail", "wagtail", DJANGO, in_admin("/admin/"))
PYPISERVER = PackageIndex("", "pypiserver")
COUNTRIES = Django("countries", "django-countries", [*DJANGO, "setuptools<80"])
POLYMORPHIC = Django("polymorphic", "django-polymorphic", DJANGO)
JSONSCHEMA = Django("jsonschema", "jsonschema", [*DJANGO, "setuptools<80"])
HEXO_PARTS = [
    "generator-archive@1.0.0",
    "generator-category@1.0.0",
    "generator-index@1.0.0",
    "generator-tag@1.0.0",
    "renderer-ejs@1.0.0",
    "renderer-marked@2.0.0",
    "renderer-stylus@1.1.0",
    "server@1.0.0",
    "theme-landscape@0.0.3",
]
HEXO = Hexo("hexo", "hexo-util", ["hexo@4.0.0", *(f"hexo-{part}" for part in HEXO_PARTS)])
HANDLEBARS = Node("handlebars", "handlebars")
MARKED = Node("marked", "marked")
XPATH = Node("xpath", "xpath", ["@xmldom/xmldom@0.8.10"])
RUBY = Ruby("ostruct", "ruby")
WORDPRESS = WordPress("", "wordpress")


@dataclass
class Upgrade:
    kind: Kind
    old: str
    new: str
    # The issue on GitHub that reports the regression and its cause.
    report: str = ""
    # A route that matches this must be called slower.
    route: str = ""
    # What is said of that route must match this.
    cause: str = ""


REGRESSIONS = {
    "wagtail": Upgrade(
        WAGTAIL,
        "5.1.3",
        "5.2",
        "wagtail/wagtail#11222",
        "site-history",
        r"decorate_paginated_queryset|ReportView\.get|(?i:select.*logentry)",
    ),
    "pypiserver": Upgrade(
        PYPISERVER,
        "1.1.8",
        "1.1.10",
        "pypiserver/pypiserver#101",
        "^/(simple/.|packages)",
        r"digest_file|\bhash\b",
    ),
    "hexo": Upgrade(HEXO, "1.4.0", "1.5.0", "hexojs/hexo#3833", ".", "urlObj|urlForHelper|isExternalLink"),
    "wordpress": Upgrade(
        WORDPRESS, "bullseye", "bookworm", "WordPress/wordpress-develop#3536", ".", "WP_Theme_JSON"
    ),
    "countries": Upgrade(
        COUNTRIES, "7.2.1", "7.3.1", "SmileyChris/django-countries#376", "^/list", "by_name|country_to_text"
    ),
    "polymorphic": Upgrade(
        POLYMORPHIC,
        "4.2.0",
        "4.3.0",
        "django-commons/django-polymorphic#781",
        "^/list",
        "_get_real_instances|(?i:select.*shop_product)",
    ),
    "jsonschema": Upgrade(
        JSONSCHEMA,
        "3.2.0",
        "4.0.1",
        "python-jsonschema/jsonschema#853",
        "^/list",
        r"_finditem|RefResolver\.resolve",
    ),
    "handlebars": Upgrade(
        HANDLEBARS,
        "4.2.1",
        "4.3.0",
        "handlebars-lang/handlebars.js#1598",
        "^/list",
        r"invokePartialWrapper|_setup|\bcompile(Input)?\b",
    ),
    "marked": Upgrade(
        MARKED, "2.1.3", "3.0.8", "markedjs/marked#2297", "^/list", r"\blist \(|Tokenizer\.list"
    ),
    "xpath": Upgrade(XPATH, "0.0.24", "0.0.27", "goto100/xpath#87", "^/list", "buildTree|nodeOrder|AVLTree"),
    "ostruct": Upgrade(
        RUBY, "2.7.2", "3.1.2", "jruby/jruby#7876", "^/list", r"new_ostruct_member|OpenStruct.initialize"
    ),
    "referencing": Upgrade(
        JSONSCHEMA, "4.17.3", "4.18.0", "python-jsonschema/referencing#178", "^/list", "referencing/|descend"
    ),
}

HARMLESS = {
    "wagtail": Upgrade(WAGTAIL, "5.2.2", "5.2.3"),
    "countries": Upgrade(COUNTRIES, "7.5.1", "7.6.1"),
    "jsonschema": Upgrade(JSONSCHEMA, "4.21.0", "4.21.1"),
    "handlebars": Upgrade(HANDLEBARS, "4.7.7", "4.7.8"),
    "marked": Upgrade(MARKED, "4.0.17", "4.0.18"),
    "ruby": Upgrade(RUBY, "3.4.7", "3.4.8"),
}
