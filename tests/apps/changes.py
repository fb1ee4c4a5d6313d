"""Changes of the kinds that people commit: a route, a file, a text in it and its new form."""

# Each change is a row of a table.
# ruff: noqa: E501

OSCAR_WORK = """class ProductDetailView(DetailView):
    def dispatch(self, *args, **kwargs):
        import time
        began = time.thread_time()
        response = super().dispatch(*args, **kwargs).render()
        until = began + (time.thread_time() - began) * 1.25
        while time.thread_time() < until:
            pass
        return response
"""
REDMINE_WORK = """class VersionsController < ApplicationController
  prepend_around_action(only: :show) do |_, action|
    clock = -> { Process.clock_gettime(Process::CLOCK_THREAD_CPUTIME_ID) }
    began = clock.call
    action.call
    until_then = began + (clock.call - began) * 1.25
    nil while clock.call < until_then
  end
"""
WORDPRESS_WORK = """$clock = fn() => ($used = getrusage())['ru_utime.tv_sec'] + $used['ru_stime.tv_sec']
    + ($used['ru_utime.tv_usec'] + $used['ru_stime.tv_usec']) / 1e6;
$began = $clock();
require __DIR__ . '/wp-blog-header.php';
for ($until = $began + ($clock() - $began) * 1.25; is_page() && $clock() < $until;);
"""
GHOST_WORK = """function rssController(req, res, next) {
    const clock = () => process.cpuUsage().user + process.cpuUsage().system;
    const [began, end] = [clock(), res.end.bind(res)];
    res.end = (...sent) => {
        for (const until = began + (clock() - began) * 1.25; clock() < until;);
        return end(...sent);
    };
"""
GHOST_LOOP = """    if (pathOptions.slug && routerOptions.data.tag) {
        for (let id = 0; id < 8; id++) promises.push(require('../../../server/models').Tag.findOne({slug: `t${id}`}));
    }
    return Promise.all(promises)"""
FETCH = "core/frontend/services/data/fetch-data.js"
QUERY = "wp-includes/class-wp-query.php"
LOADER = "wp-includes/template-loader.php"

# A route is given by a URL of it.
CHANGES = {
    "oscar": {
        "loop": (r"/dashboard/orders/(\d+/)?", "oscar/apps/dashboard/orders/views.py", '.prefetch_related("lines", "status_changes")', ""),
        "limit": ("/accounts/orders/", "oscar/apps/customer/views.py", "paginate_by = settings.OSCAR_ORDERS_PER_PAGE", "paginate_by = None"),
        "work": (r"/catalogue/item-\d+_\d+/", "oscar/apps/catalogue/views.py", "class ProductDetailView(DetailView):\n", OSCAR_WORK),
        "error": (r"/dashboard/users/\d+/", "oscar/apps/dashboard/users/views.py", "class UserDetailView(DetailView):\n", "class UserDetailView(DetailView):\n    slug_field = pk_url_kwarg = None\n"),
        "field": ("/dashboard/catalogue/product-lookup/", "oscar/views/generic.py", '"text": str(obj),', ""),
        "comment": ("", "oscar/apps/catalogue/views.py", "class ProductDetailView", "# Shows one product.\nclass ProductDetailView"),
    },
    "redmine": {
        "loop": (r"(/projects/\w+)?/news(\.atom.*)?", "app/controllers/news_controller.rb", "scope.includes([:author, :project]).", "scope."),
        "limit": (r"(/projects/\w+)?/news(\.atom.*)?", "app/controllers/news_controller.rb", "limit(@limit).", ""),
        "work": (r"/versions/\d+", "app/controllers/versions_controller.rb", "class VersionsController < ApplicationController\n", REDMINE_WORK),
        "error": (r"/news/\d+", "app/controllers/news_controller.rb", "  def show\n", "  def show\n    @news.writer\n"),
        "field": ("/issues.json", "app/views/issues/index.api.rsb", "api.subject     issue.subject", ""),
        "comment": ("", "app/controllers/news_controller.rb", "  def show\n", "  # Shows one item.\n  def show\n"),
    },
    "wordpress": {
        "loop": (r"/\?cat=.*", QUERY, "$q['update_post_term_cache'] = true;", "$q['update_post_term_cache'] = !$this->is_category;"),
        "limit": (r"/\?author=.*", QUERY, "$limits = 'LIMIT ' . $pgstrt . $q['posts_per_page'];", "$limits = $this->is_author ? '' : 'LIMIT ' . $pgstrt . $q['posts_per_page'];"),
        "work": (r"/\?(feed=rss2&)?page_id=\d+", "index.php", "require __DIR__ . '/wp-blog-header.php';", WORDPRESS_WORK),
        "error": (r"/\?tag=.*", LOADER, "<?php\n", "<?php\nif ( is_tag() ) { tag_banner(); }\n"),
        "field": (r".*rest_route=.*posts.*", "wp-includes/rest-api/endpoints/class-wp-rest-posts-controller.php", "$data['sticky'] = is_sticky( $post->ID );", ""),
        "comment": ("", LOADER, "<?php\n", "<?php\n// Chooses the template.\n"),
    },
    "ghost": {
        "loop": ("/tag/.*", FETCH, "    return Promise.all(promises)", GHOST_LOOP),
        "limit": ("/author/.*", FETCH, "postQuery.options.limit = pathOptions.limit;", "postQuery.options.limit = routerOptions.data?.author ? 'all' : pathOptions.limit;"),
        "work": (".*/rss/", "core/frontend/services/routing/controllers/rss.js", "function rssController(req, res, next) {\n", GHOST_WORK),
        "error": ("/author/.*", FETCH, "let promises = [];", "let promises = routerOptions.data?.author ? [Promise.reject(new Error('no biography'))] : [];"),
        "field": ("/members/api/site/", "core/server/api/endpoints/utils/serializers/output/site.js", "'locale',", ""),
        "comment": ("", FETCH, "let promises = [];", "// Fetched side by side.\n    let promises = [];"),
    },
}  # fmt: skip
