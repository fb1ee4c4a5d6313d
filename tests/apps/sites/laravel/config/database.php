<?php
return ['default' => 'mysql', 'migrations' => 'migrations', 'connections' => ['mysql' => [
    'driver' => 'mysql', 'host' => env('DB_HOST'), 'port' => env('DB_PORT'), 'database' => 'site',
    'username' => 'app', 'password' => env('DB_PASSWORD'),
]]];
