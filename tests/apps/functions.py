"""Edits of single functions in real apps. Each is a line that is put first in its function."""

# Each function is a row of a table.
# ruff: noqa: E501
# fmt: off

PAGES = {
    "oscar": ["/catalogue/item-0_1/", "/catalogue/", "/basket/", "/offers/", "/dashboard/orders/", "/accounts/orders/"],
    "redmine": ["/projects/orchard/issues", "/issues/1", "/news", "/projects/orchard", "/projects", "/my/page"],
    "ghost": ["/", "/entry-3/", "/tag/topic-0/", "/author/ghost-user/", "/page/2/", "/about/"],
}
# The file and the first line of each function. The app's first page runs them all.
HARMLESS = {
    "oscar": [
        ("oscar/apps/catalogue/views.py", "def get(self, request, *args, **kwargs):"),
        ("oscar/apps/basket/middleware.py", "def __call__(self, request):"),
        ("oscar/apps/catalogue/abstract_models.py", "def get_title(self):"),
        ("oscar/templatetags/display_tags.py", "def render(self, context):"),
        ("oscar/core/loading.py", "def feature_hidden(feature_name):"),
    ],
    "redmine": [
        ("app/controllers/issues_controller.rb", "def index"),
        ("app/helpers/queries_helper.rb", "def column_content(column, item)"),
        ("app/helpers/issues_helper.rb", "def grouped_issue_list(issues, query, &block)"),
        ("lib/redmine/i18n.rb", "def l(*args)"),
        ("app/controllers/application_controller.rb", "def set_localization("),
    ],
    "ghost": [
        ("core/frontend/services/routing/controllers/collection.js", "function collectionController("),
        ("core/frontend/helpers/foreach.js", "function foreach("),
        ("core/frontend/helpers/excerpt.js", "function excerpt("),
        ("core/frontend/helpers/ghost_head.js", "function ghost_head("),
        ("core/frontend/helpers/match.js", "function match("),
    ],
}
HARMLESS_LINE = {"oscar": "str(len('checked'))", "redmine": "'checked'.size.to_s", "ghost": "String('checked'.length);"}
COMMENT = {"oscar": "# Checked.", "redmine": "# Checked.", "ghost": "// Checked."}
# Each helper is made slower in another way: by a library, by a loop without calls, by a hash, and by a wait or a pattern.
SLOWER = {
    "oscar": {
        "currency": ("oscar/templatetags/currency_filters.py", "def currency(", "[__import__('datetime').datetime.strptime(f'{2000 + n % 20}', '%Y') for n in range(500)]"),
        "get_full_slug": ("oscar/apps/catalogue/abstract_models.py", "def get_full_slug(", "for n in range(90_000): n *= 2"),
        "as_stars": ("oscar/templatetags/reviews_tags.py", "def as_stars(", "__import__('hashlib').pbkdf2_hmac('sha256', b'a', b'b', 25_000)"),
        "purchase_info_for_product": ("oscar/templatetags/purchase_info_tags.py", "def purchase_info_for_product(", "__import__('time').sleep(0.007)"),
    },
    "redmine": {
        "format_time": ("lib/redmine/i18n.rb", "def format_time(", "60.times { |n| Time.zone.parse(\"#{n % 28 + 1} May 2020 10:00\") }"),
        "column_value": ("app/helpers/queries_helper.rb", "def column_value(", "n = 0; n += 1 while n < 12_000"),
        "link_to_principal": ("app/helpers/application_helper.rb", "def link_to_principal(", "OpenSSL::KDF.pbkdf2_hmac('a', salt: 'b', iterations: 5000, length: 32, hash: 'sha256')"),
        "column_header": ("app/helpers/queries_helper.rb", "def column_header(", "sleep 0.007"),
    },
    "ghost": {
        "generateExcerpt": ("core/frontend/meta/generate-excerpt.js", "function generateExcerpt(", "require('lodash').cloneDeep(Array.from({length: 1500}, (_, n) => ({n, tags: [n]})));"),
        "post_class": ("core/frontend/helpers/post_class.js", "function post_class(", "for (let n = 0; n < 1500000; n++) globalThis.sum = (globalThis.sum + n) | 0;"),
        "getAssetUrl": ("core/frontend/meta/asset-url.js", "function getAssetUrl(", "require('crypto').pbkdf2Sync('a', 'b', 8000, 32, 'sha256');"),
        "getUrl": ("core/frontend/meta/url.js", "function getUrl(", "/^(a+)+$/.test('a'.repeat(18) + 'b');"),
    },
}
# A function that every request runs, and a line that makes so many calls for one path.
MORE_CALLS = {
    "oscar": ("oscar/apps/basket/middleware.py", "def __call__(self, request):", "for _ in range({calls} if request.path == '{path}' else 0): (lambda: None)()"),
    "redmine": ("app/controllers/application_controller.rb", "def user_setup", "{calls}.times {{ nil }} if request.path == '{path}'"),
    "ghost": ("core/frontend/services/theme-engine/middleware/ensure-active-theme.js", "function ensureActiveTheme(", "if (req.originalUrl === '{path}') Array({calls}).fill(0).forEach(() => {{}});"),
}
