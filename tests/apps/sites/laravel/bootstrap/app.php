<?php
// The least that Laravel needs to route a request and to reach its database.
require_once '/usr/share/php/Illuminate/autoload.php';

use Illuminate\Contracts;
use Illuminate\Foundation;

class Console extends Foundation\Console\Kernel {}

$app = new Foundation\Application(dirname(__DIR__));
$app->singleton(Contracts\Http\Kernel::class, Foundation\Http\Kernel::class);
$app->singleton(Contracts\Console\Kernel::class, Console::class);
$app->singleton(Contracts\Debug\ExceptionHandler::class, Foundation\Exceptions\Handler::class);
$app->booted(fn() => require dirname(__DIR__) . '/routes.php');
return $app;
