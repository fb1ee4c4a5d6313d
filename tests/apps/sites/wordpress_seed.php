<?php
define('WP_INSTALLING', true); $_SERVER['HTTP_HOST'] = substr($argv[1], 7);
function wp_new_blog_notification() {}
require 'wp-load.php'; require 'wp-admin/includes/upgrade.php';
wp_install('Journal', 'editor', 'editor@example.com', true, '', $argv[2]);
update_option('permalink_structure', '');
$topics = array_map(fn($name) => wp_create_category($name), ['Travel', 'Food', 'Music']);
foreach (range(1, 30) as $n) {
    $post = wp_insert_post(['post_title' => "Entry $n", 'post_content' => str_repeat("<p>Text $n.</p>", 40),
        'post_status' => 'publish', 'post_author' => 1, 'post_category' => [$topics[$n % 3]],
        'tags_input' => ['tag' . $n % 5], 'post_type' => $n > 26 ? 'page' : 'post']);
    wp_insert_comment(['comment_post_ID' => $post, 'comment_content' => 'A comment.']);
}
