<?php
// A page on a persistent PDO connection, whose statements the server prepares and the driver then frees.
$url = parse_url(getenv('DATABASE_URL'));
$kind = $url['scheme'] === 'mysql' ? 'mysql' : 'pgsql';
$options = [PDO::ATTR_PERSISTENT => true, PDO::ATTR_EMULATE_PREPARES => false];
$database = new PDO("$kind:host={$url['host']};port={$url['port']};dbname=site", $url['user'], $url['pass'], $options);
foreach (range(1, $_SERVER['REQUEST_URI'] === '/long' ? 1100 : 11) as $id) {
    $database->prepare('select name from author where id = ?')->execute([$id]);
}
if (getenv('LOBSTER_BUILD') === 'new') {
    $database->prepare('select id from author where name like ? limit ?')->execute(['%a%', 3]);
}
echo '<a href="/short">Short</a>';
