<?php
// Reads the authors one by one through PDO, with statements that the server prepares.
$url = parse_url(getenv('DATABASE_URL'));
$kind = $url['scheme'] === 'mysql' ? 'mysql' : 'pgsql';
$source = "$kind:host={$url['host']};port={$url['port']};dbname=" . substr($url['path'], 1);
$database = new PDO($source, $url['user'], $url['pass'], [PDO::ATTR_EMULATE_PREPARES => false]);
$byId = $database->prepare('select name from author where id = ?');
foreach ($database->query("select id from author where name <> 'Hush-4711'")->fetchAll() as $row) {
    $byId->execute([$row['id']]);
    echo $byId->fetchAll()[0]['name'], "\n";
}
